"""The robot: its shape, typed or from a URDF, its kinematics, and what is learnt of its base."""
