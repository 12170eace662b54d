"""The rank-sum engine: worst cases, sweeps and the knapsack."""
