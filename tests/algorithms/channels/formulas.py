"""NYUSIM's array responses and channel sum, written out as the tests' oracle."""

import numpy as np


def response(azimuth_deg, elevation_deg, size, per_row=None, spacing=0.5):
    """Shape (size, paths); a ULA unless ``per_row`` is given."""
    azimuth, elevation, k = np.radians(azimuth_deg), np.radians(elevation_deg), np.c_[:size]
    if per_row is None:
        return np.exp(2j * np.pi * spacing * k * np.cos(azimuth))
    along = k % per_row * np.cos(azimuth) * np.cos(elevation) + k // per_row * np.sin(elevation)
    return np.exp(2j * np.pi * spacing * along)


def channel(columns, rx, tx, offset_ghz=0.0):
    """H from delay, gain, phase and the four angles; ``rx`` and ``tx`` go to ``response``."""
    delay_ns, gain, phase, *angles = columns
    weight = np.sqrt(gain) * np.exp(1j * phase - 2j * np.pi * offset_ghz * delay_ns)
    return (response(*angles[2:], *rx) * weight) @ response(*angles[:2], *tx).conj().T
