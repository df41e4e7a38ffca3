"""Adiabatic inspirals in physical units, under the mean rates of a table."""
