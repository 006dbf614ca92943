"""For the tests: brute-force LLRs, and the descriptor capture as docs/captures.md gives it."""
import itertools
import json
import struct
import zlib

import numpy as np

NO_EAL_NEEDS = ["--no-huge", "-m", "256", "--no-pci", "--no-shconf"]


def wifi_points(bits):
    """The points of a square QAM, by label."""
    side = 1 << bits // 2
    levels = np.empty(side)
    levels[[n ^ n >> 1 for n in range(side)]] = 2 * np.arange(side) - (side - 1)
    points = (levels[:, None] + 1j * levels).ravel()
    return points / np.sqrt(np.mean(abs(points) ** 2))


def max_log(channel, iq, covariance, bits):
    """LLRs [symbol, tone, bit] in double precision, for a covariance [tone, antenna, antenna]."""
    whitener = np.linalg.inv(np.linalg.cholesky(np.asarray(covariance, complex)))
    vectors = np.array(list(itertools.product(*map(wifi_points, bits)))).T
    errors = whitener @ iq[..., None] - (whitener @ channel) @ vectors
    metrics = np.sum(abs(errors) ** 2, axis=-2)
    ones = [np.arange(vectors.shape[1]) >> bit & 1 == 1 for bit in reversed(range(sum(bits)))]
    return np.stack([metrics[..., one].min(-1) - metrics[..., ~one].min(-1) for one in ones], -1)


def gaussian(random, *shape):
    return ((random.normal(size=shape) + 1j * random.normal(size=shape)) / 2 ** 0.5).astype("c8")


def save_arrays(folder, symbols=3, tones=20, antennas=3):
    """Writes H.npy and y.npy for two layers, and returns them with their options."""
    random = np.random.default_rng(1)
    channel, iq = gaussian(random, tones, antennas, 2), gaussian(random, symbols, tones, antennas)
    np.save(folder / "H.npy", channel)
    np.save(folder / "y.npy", iq)
    return channel, iq, ["--channel", "H.npy", "--iq", "y.npy", "--mod", "16qam,qpsk"]


def totals(lord, *arguments, **options):
    """Replays, checks that blocks and descriptors balance, and returns the JSON."""
    cores = [] if "--cores" in arguments or "--" in arguments else ["--cores", 1]
    return balanced(json.loads(lord("replay", *arguments, *cores, "--json", **options).stdout))


def balanced(report):
    causes = ("deadline", "no_channel", "incomplete", "refused", "no_memory")
    dropped = sum(report["dropped"][cause] for cause in causes)
    assert report["blocks"] == report["blocks_ok"] + report["blocks_failed"] + dropped
    assert report["stage"]["in"] == report["stage"]["out"]
    return report


def read_frames(path):
    """The (nanoseconds, bytes) of each frame of a little-endian pcap with nanosecond stamps."""
    content, frames, place = path.read_bytes(), [], 24
    while place < len(content):
        seconds, fraction, size, _ = struct.unpack_from("<4I", content, place)
        frames.append((seconds * 10 ** 9 + fraction, content[place + 16:place + 16 + size]))
        place += 16 + size
    return frames


def write_frames(path, frames, order="<", snap=262144):
    path.write_bytes(struct.pack(order + "IHH4I", 0xa1b23c4d, 2, 4, 0, 0, snap, 1) + b"".join(
        struct.pack(order + "4I", *divmod(time, 10 ** 9), len(frame[:snap]), len(frame))
        + frame[:snap] for time, frame in frames))


def fragment(section, sequence, data, packet=0, offset=0, version=1):
    head = b"LORD" + struct.pack(">BBHIII", version, section, len(data), sequence, packet, offset)
    return 0, bytes(12) + b"\x88\xb5" + head + struct.pack(">I", zlib.crc32(head + data)) + data


def packet_header(tones, symbols, antennas, bits, noise):
    return (struct.pack(">II4B8sII", tones, symbols, antennas, len(bits), 0, 0, bytes(bits), 0, 0)
            + struct.pack("<ff", noise, 0) + bytes(8))


def section_of(frame):
    return frame[1][19]
