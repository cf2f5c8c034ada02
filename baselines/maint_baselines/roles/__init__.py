"""The six jobs that are done for a problem, each in a way that serves any finite model.

    oracle       finds the optimum
    evaluator    costs a policy
    adviser      prices each action in one state
    heuristics   makes the named policies, with the search in `tuning`
    listing      lays out states and a policy as rows
    figures      draws policies

A model that has a better way subclasses that role in its own folder. Every other role is made from
the evaluator, which holds what they share.
"""
