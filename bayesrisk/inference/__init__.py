"""MAP, Laplace and NUTS for any log-density."""
