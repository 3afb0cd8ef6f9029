"""How often the 90% intervals of VaR and ES hold the truth, where the truths are fits to real series."""
