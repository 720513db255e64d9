"""Branch and Benders cut: two stages with integer columns, in one search tree.

1. ``root`` cuts the master's relaxation at stabilised points.
2. ``search`` branches on the master. At an integer point, ``separation`` adds the cuts of the
   scenarios' relaxations, and prices the integer recourse only if those leave the point the best.
3. If the tree cannot trust its numbers, HiGHS solves the master as a MIP in each round instead.

References: Laporte and Louveaux (1993) for integer recourse; Angulo, Ahmed and Dey (2016) for
trying the LP cuts first; Fischetti, Ljubic and Sinnl (2017) for the in-out method at the root.
"""
