# The paper's sofa. Its obstacles come from the default source: markers on `obstacles`.
/**:
  ros__parameters:
    model: sofa                       # it moves along the diagonal between its arms
    footprint: "[[0, 0], [0, -1], [0.1, -1], [0.1, -0.1], [1, -0.1], [1, 0]]"
    max_velocity: [0.3, 0.0, 0.2]     # m/s, unused, rad/s
    margin: 0.015                     # m: the paper's epsilon 1
    alpha: 2.0                        # the paper's barrier gain
    latency: 0.04                     # s
    formulation: reduced              # dual: the paper's QP over u and the multipliers' rates
    mode: guarded                     # paper: the plain controller, with no verifier
