"""The mean rates of p, e and x under both kinds of radiation, as smooth functions that are fitted to fluxes."""
