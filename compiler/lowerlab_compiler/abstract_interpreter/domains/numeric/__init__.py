"""Abstract integers. An integer is a linear form over symbols, which denote unknown integers."""
