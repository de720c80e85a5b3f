"""SystemFilter: any control-affine dynamics, in 2D or 3D."""
