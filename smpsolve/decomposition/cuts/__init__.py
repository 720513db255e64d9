"""Cuts on the cost-to-go functions, and the forward and backward passes that generate them.

Nested Benders, the Newton method, SQP and the sampling methods share this package. A *theta* is a
variable that stands for (part of) a node's cost-to-go and is bounded below by cuts. A *level* is a
set of nodes of one stage, with their solutions. Tree nodes with the same subtree are one *graph
node* of the policy graph, and share their cuts.
"""
