"""A spectral, non-sequential Monte Carlo ray tracer.

Start at `stage`. It turns a case into a `design` and then a `scene`. The `tracer` launches `rays`
and repeats `bounce` until each one ends in one of the `loss_channels` or on the target. `estimates`
turns the counts into watts. `ray_kernel` compiles the code for one ray, and holds no physics.
"""
