# Every exhibit, with few replications. These are the notebooks' own defaults.
