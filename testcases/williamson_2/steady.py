"""The flow of steady.toml."""

import numpy as np


def flow(longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    speed, rim_speed = 2 * np.pi * 6371220 / (12 * 86400), 6371220 * 7.292e-5
    return speed * np.cos(latitude), 0, 5960 - (rim_speed + speed / 2) * speed * np.sin(latitude) ** 2 / 9.80616
