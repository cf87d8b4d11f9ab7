"""How nearly a real array's response to its look direction is a pure delay."""

import numpy as np

from nullsteer.spec import Constraint, Spec
from nullsteer.spec.problem.band_response import distortion_db
from nullsteer.spec.problem.quiescent import quiescent_weights

RATE, SOUND = 16000, 343
ARRAYS = {"Kinect": (-0.113, 0.036, 0.076, 0.113), "4, 4 cm apart": (-0.06, -0.02, 0.02, 0.06)}


def figures(positions: tuple[float, ...], taps: int) -> str:
    """Over each whole angle at which the taps reach every sensor."""
    reach = min(1, (taps - 1) // 2 * SOUND / RATE / np.abs(positions).max())
    widest, distortions, rows = int(np.degrees(np.arcsin(reach))), [], []
    for angle in range(-widest, widest + 1):
        look = Constraint(angle=angle)
        spec = Spec(
            sensors=len(positions),
            positions=positions,
            taps=taps,
            samples="real",
            wave_speed=SOUND,
            sample_rate=RATE,
            constraints=[look],
        )
        distortions.append(distortion_db(spec, quiescent_weights(spec)[0, 0], look, 1, 0))
        rows.append(spec.constraint_rows)
    levels = f"{np.median(distortions):.0f} | {max(distortions):.0f}"
    return f"{widest} | {min(rows)} to {max(rows)} | {levels}"


if __name__ == "__main__":
    print("| Microphones | Taps | Widest angle | Rows of S | Median (dB) | Worst (dB) |")
    print("|---|---|---|---|---|---|")
    for name, positions in ARRAYS.items():
        for taps in (7, 16, 32):
            print(f"| {name} | {taps} | {figures(positions, taps)} |", flush=True)
