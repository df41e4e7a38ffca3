"""What every layer needs of the system: arguments, text, files and cores."""
