"""Studies that solve one case many times: gradients, optimisation, fits and sweeps."""
