"""The parameters, default priors and log-density graph of each family."""
