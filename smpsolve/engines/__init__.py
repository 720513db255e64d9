"""One module or folder a method, each with ``solve(program, options, observer) -> Finding``.

An engine gets a scaled program in which every stage depends only on its parent's own columns, and
only through its rows. The modules beside the engines are the parts that they share.
"""
