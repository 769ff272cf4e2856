"""The Bloch recursion stepped pulse by pulse, and scans made with it. It shares nothing with the product."""

import numpy as np
from mp2cortex import Protocol
from mp2cortex.model.volume import Volume


def _protocol(cycle_time, times, angles, spacings, shots):
    return Protocol(
        cycle_time=cycle_time, inversion_times=times, flip_angles=angles, echo_spacings=spacings, shots=shots
    )


PROTOCOLS = {
    "3T": _protocol(5.0, (0.7, 2.5), (4, 5), (0.0071, 0.0071), (88, 88)),
    "7T": _protocol(5.0, (0.9, 2.75), (5, 3), (0.0068, 0.0068), (80, 160)),
    "7T-long": _protocol(6.0, (0.8, 2.7), (4, 5), (0.0065, 0.0065), (44, 88)),
    "multi-echo": _protocol(6.7, (0.67, 3.68), (7, 6), (0.0062, 0.031), (75, 75)),
}


def play(t1, b1, cycle_time, readouts, shots, efficiency=0.96):
    """The signal at the centre of each readout, once the cycles have settled."""
    mz = np.ones(np.broadcast(t1, b1).shape)
    for _ in range(25):
        mz, clock, seen = -efficiency * mz, 0.0, []
        for time, angle, spacing in readouts:
            cosine, decay = np.cos(np.radians(angle) * b1), np.exp(-spacing / t1)
            mz = 1 + (mz - 1) * np.exp(-(time - shots[0] * spacing - clock) / t1)
            for shot in range(sum(shots)):
                if shot == shots[0]:
                    seen.append(mz * np.sin(np.radians(angle) * b1))
                mz = 1 + (mz * cosine - 1) * decay
            clock = time + shots[1] * spacing
        mz = 1 + (mz - 1) * np.exp(-(cycle_time - clock) / t1)
    return np.array(seen)


def mp2rage(t1, protocol, b1=1.0):
    readouts = list(zip(protocol.inversion_times, protocol.flip_angles, protocol.echo_spacings, strict=True))
    return play(np.asarray(t1), b1, protocol.cycle_time, readouts, protocol.shots, protocol.inversion_efficiency)


def volume(data, spacing=(1, 1, 1)):
    return Volume(np.asfortranarray(np.atleast_3d(data), np.float32), np.diag([*spacing, 1.0]))


def scan(s1, s2, sigma=0.0, channels=1, seed=0):
    """UNI, INV1 and INV2 from signed signals, with complex noise in each channel."""
    noisy = sigma * np.random.default_rng(seed).normal(size=(2, 2 * channels, *np.shape(s1)))
    noisy[:, 0] += s1, s2
    power = (noisy**2).sum(axis=1)
    return volume((noisy[0] * noisy[1]).sum(axis=0) / power.sum(axis=0)), *map(volume, np.sqrt(power))
