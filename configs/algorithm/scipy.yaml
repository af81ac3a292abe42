# SciPy's quadratic_assignment, from random starts until the time limit or for algorithm.restarts=N.
_target_: qapsolver.ScipyFaq
restarts: null
