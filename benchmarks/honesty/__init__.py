"""How often the default tests are wrong, on data whose truth is known. See benchmarks/honesty/README.md."""
