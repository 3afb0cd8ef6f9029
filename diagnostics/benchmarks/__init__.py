"""Speed beside the peers: ``python -m diagnostics.benchmarks [WORD ...]`` runs the jobs whose names hold a word."""
