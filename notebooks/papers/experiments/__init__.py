"""The data, protocols and long runs behind the notebooks: one module a paper."""
