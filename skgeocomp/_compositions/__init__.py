"""The algebra of compositions. `skgeocomp.simplex` exports its public functions."""
