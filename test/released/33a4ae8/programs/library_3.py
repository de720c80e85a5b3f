from polytope_cbf import Polytope, SystemFilter, distance, rigid_body

pyramid = Polytope.from_vertices([(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0), (0, 0, 1)])
ceiling = Polytope.box((-5, -5, 1.1), (5, 5, 2))
print(round(distance(pyramid, ceiling).distance, 6))  # 0.1

state = (0, 0, 0, 0, 0, 0, 1)  # a position and a quaternion
safety = SystemFilter(rigid_body([pyramid], max_twist=[1] * 6), state, margin=0.05)
result = safety.step(state, nominal=(0, 0, 1, 0, 0, 0), obstacles=[ceiling])
print(result.status, round(result.command[2], 2))  # filtered 0.22
