# The paper's hybrid (Algorithm 3): TLBO, then robust tabu search from every learner.
_target_: qapsolver.TlboRts
population: ${population}
generations: ${generations}
operator: ${operator}
mutation: ${mutation}
tabu:
  _target_: qapsolver.RobustTabu
  iterations: ${iterations}
  failures: ${failures}
  tenure: ${tenure}
  aspiration: ${aspiration}
