"""x-io Technologies' accelerometers: the x-IMU and the x-IMU3."""

AXES = ("acc_x", "acc_y", "acc_z")
