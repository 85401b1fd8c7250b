"""Beat detectors: see `registry` for the offline ones and `live` for the causal ones."""
