"""The paper's cases, the out-of-sample studies and the benchmark. Run each with `python -m`."""
