from polytope_cbf import FleetFilter

fleet = FleetFilter([{"robot_radius": 0.3}] * 2, coordination="centralised")
results = fleet.step(poses=[(0, 0, 0), (1.5, 0, 3.14)], nominals=[(0.5, 0, 0)] * 2)
print([result.command[2] < 0 for result in results])  # [True, True]
