"""Power and sample size: of the RMSEA tests, of single parameters, and by simulation."""
