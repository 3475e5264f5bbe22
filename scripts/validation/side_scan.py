"""Print how well `mosaic` places targets, on lines that are simulated by tracing rays.

Usage: scripts/validate side_scan [FOLDER TO KEEP THE LINES IN]

Places are east + i north, in metres from ORIGIN in UTM zone 32, far from its middle meridian.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyxtf
import rasterio
from rasterio.warp import transform

import specklekit as sk

ORIGIN, CRS = 350_000 + 6_650_000j, "EPSG:32632"
RANGE, SAMPLES, PERIOD = 30.0, 400, 0.1
#: Posts, which echo strongly and cast a shadow.
TARGETS = np.array([x + 1j * y for x in (-17, -9, 10, 18) for y in (-16, -8, 9, 17)])
POST_RADIUS, POST_HEIGHT = 0.3, 1.0


@dataclass(frozen=True)
class Run:
    """A vehicle's line through `middle`: it dives, crabs against a current, and weaves."""

    bearing: float = 20
    middle: complex = 0
    pings: int = 480
    dive: float = 5
    crab: float = 8
    weave: float = 1.5
    turn: float = 0  # degrees a second
    gain: float = 1
    water: float = 1e-3

    def states(self) -> tuple[np.ndarray, ...]:
        """Return each ping's place, grid bearing of the nose, pitch and altitude."""
        time = PERIOD * (np.arange(self.pings) - self.pings / 2)
        course = np.radians(self.bearing + self.turn * time) + 0.12 * self.weave * np.sin(time / 4)
        places = np.cumsum(1.5 * PERIOD * 1j * np.exp(-1j * course))
        altitude = 4.5 + self.dive / (1 + np.exp(time / 5))
        pitch = np.arctan(np.gradient(altitude, 1.5 * PERIOD))
        places += self.middle - places[self.pings // 2]
        return places, course + np.radians(self.crab), pitch, altitude


def bed(places: np.ndarray) -> np.ndarray:
    """Return the reflectivity: sand with long ripples, and darker mud to the east."""
    return (1 + 0.3 * np.sin(places.imag * 2)) * np.where(places.real > 45, 0.25, 1)


def echoes(run: Run, seed: int = 0) -> np.ndarray:
    """Return the amplitudes of port and starboard, outward, for each ping."""
    random, result = np.random.default_rng(seed), np.empty((run.pings, 2, SAMPLES))
    fan = np.arctan(np.linspace(0, 7, 6000))  # the rays' angles from the sonar's own down
    beam = 0.05 + np.exp(-(((fan - 1.1) / 0.4) ** 2))
    for ping, (place, bearing, pitch, altitude) in enumerate(zip(*run.states(), strict=True)):
        nose = 1j * np.exp(-1j * bearing)
        for side, sign in enumerate((-1, 1)):
            level = np.cos(fan) * np.sin(pitch) * nose - 1j * sign * nose * np.sin(fan)
            ranges = altitude / (np.cos(fan) * np.cos(pitch))
            hits = place + ranges * level
            strength = bed(hits)
            for post in TARGETS[abs(((TARGETS - hits[0]) / nose).real) < POST_RADIUS]:
                beyond = sign * -((hits - post) / nose).imag
                shadow = abs(post - hits[0]) * POST_HEIGHT / (altitude - POST_HEIGHT)
                if sign * -((post - hits[0]) / nose).imag > 1:
                    strength[(beyond > POST_RADIUS) & (beyond < shadow)] = 0
                    strength[abs(hits - post) < POST_RADIUS] = 60
            bins = np.minimum(ranges / RANGE * SAMPLES, SAMPLES).astype(int)
            power = np.bincount(bins, strength * beam / ranges, SAMPLES + 1)[:SAMPLES]
            result[ping, side] = power + run.water
    result[..., :5] = 50
    return 3000 * np.sqrt(run.gain * result * random.exponential(size=result.shape))


def write(path, run: Run, seed: int = 0, *, metres=False, frequencies=1, alter=None):
    """Write a line. Its fixes are renewed at every third ping. `alter` may change each header."""
    header = pyxtf.XTFFileHeader()
    header.NumberOfSonarChannels, header.NavUnits = 2 * frequencies, 0 if metres else 3
    for number, info in enumerate(header.ChanInfo[: 2 * frequencies]):
        info.TypeOfChannel, info.BytesPerSample = 1 + number % 2, 2
        info.Frequency = 400 * (1 + number // 2)
    places, bearings, pitch, altitude = run.states()
    x, y = (places + ORIGIN).real, (places + ORIGIN).imag
    lon, lat = np.array(transform(CRS, "EPSG:4326", x, y))
    convergence = (lon - 9) * np.sin(np.radians(lat))
    samples = np.concatenate([echoes(run, seed + n) for n in range(frequencies)], axis=1)
    with Path(path).open("wb") as file:
        file.write(bytes(header))
        for row, sides in enumerate(samples.clip(1, 65535).astype("<u2")):
            ping, fix, body = pyxtf.XTFPingHeader(), row - row % 3, b""
            ping.Year, ping.Month, ping.Day, ping.HSeconds = 2024, 5, 6, 10 * (row % 10)
            ping.Minute, ping.Second = divmod(row // 10, 60)
            ping.SensorXcoordinate = ping.ShipXcoordinate = (x if metres else lon)[fix]
            ping.SensorYcoordinate = ping.ShipYcoordinate = (y if metres else lat)[fix]
            ping.SensorHeading = (np.degrees(bearings[row]) + convergence[row]) % 360
            ping.SensorPitch, ping.SensorPrimaryAltitude = np.degrees(pitch[row]), altitude[row]
            for number, side in enumerate(sides):
                channel = pyxtf.XTFPingChanHeader()
                channel.ChannelNumber, channel.NumSamples = number, SAMPLES
                channel.SlantRange = RANGE
                body += bytes(channel) + side[:: 1 if number % 2 else -1].tobytes()
            ping.NumChansToFollow, ping.NumBytesThisRecord = len(sides), 256 + len(body)
            if alter:
                alter(row, ping)
            file.write(bytes(ping) + body)
    return path


def opened(path, band: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return a mosaic's dB, and each pixel's place."""
    with rasterio.open(Path(path).absolute()) as file:
        rows, columns = np.indices(file.shape) + 0.5
        grid = file.transform
        return file.read(band), grid.c + grid.a * columns + 1j * (grid.f + grid.e * rows) - ORIGIN


def spots(path) -> np.ndarray:
    """Return the middle of each bright spot."""
    from scipy import ndimage

    values, places = opened(path)
    labels, count = ndimage.label(ndimage.binary_closing(values > 11, iterations=2))
    return np.array(
        [places[labels == n].mean() for n in range(1, count + 1) if (labels == n).sum() > 3]
    )


def misplacement(path) -> float:
    """Return the root mean square of the metres from each bright spot to the nearest target."""
    return float(np.sqrt(np.mean(abs(spots(path)[:, None] - TARGETS).min(axis=1) ** 2)))


def main(folder: Path) -> None:
    lines = [write(folder / f"line{n}.xtf", Run(bearing=b), n) for n, b in enumerate((20, 115))]
    print("| Lines | Targets shown, of 16 | Misplaced by (m rms) |\n|---|--:|--:|")
    for name, inputs, options in (
        ("one", lines[:1], {"heading": "sensor"}),
        ("two that cross", lines, {"heading": "sensor"}),
        ("one, with `--heading course`", lines[:1], {"heading": "course"}),
    ):
        sk.run(sk.Mosaic(**options), inputs, result := folder / "mosaic.tif")
        print(f"| {name} | {len(spots(result))} | {misplacement(result):.2f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
