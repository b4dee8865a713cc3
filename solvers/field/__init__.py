"""The analysis of a module's outdoor log: empirical models, power ratings, yields and losses."""
