"""The optimiser for a user's own objective f and constraints c, which are PyTorch functions.

    maximise    f(H, A, D, B)           over the settings of both analog networks, and all D_f
    subject to  c(H, A, D, B) >= 0
                a power of at most 1, or of at most 1 / n_tx for each antenna

The symbols are those of ``beamformers/search``. Each channel has several *runs*, one from each
starting point, and the runs of many channels make one batch.

- ``variables.py`` maps unconstrained numbers to designs that meet the hardware and the total power.
- ``points.py`` converts designs to such variables and back, and quantises them.
- ``functions.py`` calls f and c, and checks what they return.
- ``multipliers.py`` has the augmented Lagrangian method, whose every round is solved by
  ``lbfgs.py``.
- ``runs.py`` starts the runs, drops the worse ones, and keeps the best design of each channel.
"""
