"""PyTensor Ops, log-density graphs and their compilation."""
