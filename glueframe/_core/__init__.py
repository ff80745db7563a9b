"""The core: the contract, its checks, face matching, glue and the registry. It takes no steps."""
