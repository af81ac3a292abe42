# One robust tabu search (Algorithm 2) from a random start.
_target_: qapsolver.RobustTabu
iterations: ${iterations}
failures: ${failures}
tenure: ${tenure}
aspiration: ${aspiration}
