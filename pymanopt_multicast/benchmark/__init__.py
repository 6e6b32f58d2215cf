"""The benchmark: our times beside the peers', measured in one run."""
