"""One package for each value of ``--method``. None of them imports another.

A package's ``__init__`` describes the algorithm and declares a ``Method``. It stays light, because
every solve imports it. The package's ``method`` module holds ``solve(problem, context)``.
"""
