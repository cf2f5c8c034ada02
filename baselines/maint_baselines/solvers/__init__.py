"""Dynamic programming on a table, and the linear algebra under it. Each builds on those below.

episodes, loops           the least total cost of episodes that end
dynamic_programming       the least discounted or average cost, and that of a horizon
high_precision            goes on, with more digits, where its bounds stay apart
certificates              the bounds that the values of the next two prove
proper_policies           policy iteration among policies that surely end
multichain, pairs         policy iteration for any finite process, in floats or in decimals
sweeps                    a quick first guess at the optimum
bellman, kernels          the Bellman equation, and the bounds that any guess proves
markov                    the linear systems of a chain, and which method solves which
iterative, elimination    those methods
jit                       compiling the inner loops
"""
