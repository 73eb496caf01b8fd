from bench.random_problems import random_problem

__all__ = ["random_problem"]
