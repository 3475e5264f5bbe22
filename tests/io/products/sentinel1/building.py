"""Small Sentinel-1 products, whose tables and geometry are simple closed forms.

A product is a dict of file names and contents, which a test may change before it is written.
"""

import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import rasterio

NAME = "S1A_IW_TEST_1SDV_20240101T060000_20240101T060001_051234_0630AB_0000"
START = datetime(2024, 1, 1, 6)
LINE_S, RANGE_HZ, NEAR_S = 0.002, 64e6, 5.3e-3
FM_RATE, CENTROID, STEERING, SPEED, RADAR_HZ = -2300.0, 30.0, 1.6, 7600.0, 5.405e9
INCIDENCE = 30.0
#: Of a TOPS swath: its bursts' length, their distance in lines, and their invalid rims.
LENGTH, STRIDE, BURSTS, WIDTH, RIM = 200, 160, 3, 180, 10
#: Each swath's first line and sample in the joined image, and its bandwidths as shares.
SWATHS = {"IW1": ((20, 0), (0.66, 0.88)), "IW2": ((0, 140), (0.62, 0.70))}
JOINED = 20 + (BURSTS - 1) * STRIDE + LENGTH, 140 + WIDTH
_FACTORS = {"sigmaNought": 1.0, "betaNought": 0.75, "gamma": 0.9}


def amplitude(lines, pixels):
    """The table A of sigma0."""
    return 500 + 0.05 * lines + 0.2 * pixels


def range_noise(pixels):
    return 900 + 1.0 * pixels


def place(rows, columns):
    """Longitude and latitude of the middle of a pixel of the joined image."""
    return 4 + 1.5e-4 * columns - 2e-5 * rows, 50 + 1.0e-4 * rows + 2e-5 * columns


def grd(images, *, mode="IW", old_noise=False, amend=None):
    """Return a GRD of uint16 images, given by polarisation. `amend` may change each annotation."""
    files = {"manifest.safe": manifest(mode, "GRD")}
    for number, (polarisation, values) in enumerate(images.items(), 1):
        header = _header(mode, "GRD", mode, polarisation)
        lines = np.linspace(0, values.shape[0] - 1, 4).round()
        annotation = _annotation(header, values.shape, (0, 0), lines, lines, (0.7, 0.8))
        if amend:
            amend(annotation)
        profiles = [(line, line, 1) for line in (0, values.shape[0] - 1)]
        noise = _noise(header, values.shape, profiles, old_noise)
        files |= _image(header, number, values, annotation, noise)
    return files


def stripmap(values, *, mode="S3", swath="S3", number=1):
    """Return an SLC without bursts: stripmap, or one imagette of wave mode."""
    header = _header(mode, "SLC", swath, "VV")
    lines = np.linspace(0, values.shape[0] - 1, 4).round()
    annotation = _annotation(header, values.shape, (0, 0), lines, lines, (0.7, 0.8))
    noise = _noise(header, values.shape, [(0, 0, 1)], False)
    files = _image(header, number, values, annotation, noise)
    return {"manifest.safe": manifest(mode, "SLC")} | files


def tops(ground, swaths=tuple(SWATHS), polarisations=("VV",)):
    """Return an IW SLC. `ground(swath, burst)` gives what a burst sees of the joined image."""
    files = {"manifest.safe": manifest("IW", "SLC")}
    starts, shape = STRIDE * np.arange(BURSTS), (BURSTS * LENGTH, WIDTH)
    for number, (polarisation, swath) in enumerate(
        ((p, s) for p in polarisations for s in swaths), 1
    ):
        (top, left), shares = SWATHS[swath]
        values = np.zeros((BURSTS, LENGTH, WIDTH), np.complex64)
        for burst, start in enumerate(top + starts):
            seen = ground(swath, burst)[start : start + LENGTH, left : left + WIDTH] * _sweep()
            values[burst, RIM:-RIM, RIM:-RIM] = seen[RIM:-RIM, RIM:-RIM].round()
        header = _header("IW", "SLC", swath, polarisation)
        lines, times = (
            [*LENGTH * np.arange(BURSTS), shape[0] - 1],
            [*starts, starts[-1] + LENGTH - 1],
        )
        annotation = _annotation(header, shape, (top, left), lines, times, shares)
        annotation["swathTiming"] = _timing(top + starts)
        # As in real products, a noise vector's line is one burst off. Burst b has (b + 1)-fold.
        profiles = [((b - 1) * LENGTH, top + starts[b], b + 1) for b in range(BURSTS)]
        noise = _noise(header, shape, profiles, False)
        files |= _image(header, number, values.reshape(shape), annotation, noise)
    return files


def tops_speckle(swath, burst, level=300):
    """Speckle with a swath's Hamming-weighted band, independent from burst to burst."""
    random = np.random.default_rng([burst, int(swath[-1])])
    spectrum = random.normal(size=JOINED) + 1j * random.normal(size=JOINED)
    for axis, share in enumerate(SWATHS[swath][1]):
        f = np.fft.fftfreq(JOINED[axis])
        window = (abs(f) < share / 2) * (0.75 + 0.25 * np.cos(2 * np.pi * f / share))
        spectrum *= np.expand_dims(window / np.sqrt(np.mean(window**2)), 1 - axis)
    return np.fft.ifft2(spectrum, norm="ortho") * level / np.sqrt(2)


def grd_speckle(shape, level=100, seed=0):
    return (level * np.sqrt(np.random.default_rng(seed).gamma(5, 0.2, shape))).round().astype("u2")


def named(files, part):
    """Return the first file name that holds some text."""
    return next(name for name in files if part in name)


def write_zip(path, files, *, root=f"{NAME}.SAFE/", compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", compression, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(root + name, data)
    return path


def write_folder(path, files):
    for name, data in files.items():
        (file := Path(path, name)).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(data)
    return path


def tiff(values, **options):
    """Return a TIFF laid out like ESA's, in uncompressed strips of one row."""
    dtype = "complex_int16" if np.iscomplexobj(values) else values.dtype.name
    height, width = values.shape
    layout = {"height": height, "width": width, "count": 1, "dtype": dtype, "blockysize": 1}
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", **(layout | options)) as dataset:
            dataset.write(values, 1)
        return file.read()


def manifest(mode, kind):
    return (
        '<xfdu:XFDU xmlns:xfdu="x" xmlns:safe="s" xmlns:s1="1">'
        '<safe:software name="Sentinel-1 IPF" version="003.71"/>'
        "<safe:platform><safe:number>A</safe:number></safe:platform>"
        f"<s1:instrumentMode><s1:mode>{mode}</s1:mode></s1:instrumentMode>"
        f"<s1:productType>{kind}</s1:productType>"
        f"<safe:acquisitionPeriod><safe:startTime>{time_of(0)}</safe:startTime>"
        f"<safe:stopTime>{time_of(500)}</safe:stopTime></safe:acquisitionPeriod></xfdu:XFDU>"
    ).encode()


def _sweep():
    """The phase of a burst whose Doppler centroid climbs at k_t through CENTROID at its middle."""
    steering = 2 * SPEED * RADAR_HZ / 299_792_458 * np.radians(STEERING)
    rate = FM_RATE * steering / (FM_RATE - steering)
    time = (np.arange(LENGTH)[:, None] - LENGTH / 2) * LINE_S
    return np.exp(2j * np.pi * (CENTROID * time + rate * time**2 / 2))


def time_of(line):
    return (START + timedelta(seconds=float(line) * LINE_S)).isoformat(timespec="microseconds")


def _header(mode, kind, swath, polarisation):
    names = {"missionId": "S1A", "productType": kind, "polarisation": polarisation, "mode": mode}
    times = {"startTime": time_of(0), "stopTime": time_of(500), "absoluteOrbitNumber": 51234}
    return names | {"swath": swath} | times


def _image(header, number, values, annotation, noise):
    words = "-".join(header[key] for key in ("missionId", "swath", "productType", "polarisation"))
    stem = f"{words.lower()}-20240101t060000-20240101t060001-051234-0630ab-{number:03}"
    height, width = values.shape
    pixels = np.array([0, width // 3, width - 1])
    vectors = [
        {"line": line, "pixel": pixels}
        | {name: factor * amplitude(line, pixels) for name, factor in _FACTORS.items()}
        for line in (-50, height // 2, height + 50)
    ]
    calibration = {
        "adsHeader": header,
        "calibrationInformation": {"absoluteCalibrationConstant": 1.393},
        "calibrationVectorList": {"calibrationVector": vectors},
    }
    return {
        f"annotation/{stem}.xml": _xml("product", annotation).encode(),
        f"annotation/calibration/calibration-{stem}.xml": _xml("calibration", calibration).encode(),
        f"annotation/calibration/noise-{stem}.xml": _xml("noise", noise).encode(),
        f"measurement/{stem}.tiff": tiff(values),
    }


def _annotation(header, shape, origin, lines, times, shares):
    top, left = origin
    slant = header["productType"] == "SLC"
    processing = {
        f"{axis}Processing": {
            "windowType": "Hamming",
            "windowCoefficient": 0.75,
            "processingBandwidth": share * rate,
        }
        for axis, share, rate in zip(
            ("azimuth", "range"), shares, (1 / LINE_S, RANGE_HZ), strict=True
        )
    }
    points = [
        {"azimuthTime": time_of(top + time), "line": int(line), "pixel": int(pixel)}
        | dict(zip(("longitude", "latitude"), place(top + time, left + pixel), strict=True))
        | {"height": 0, "incidenceAngle": INCIDENCE}
        for line, time in zip(lines, times, strict=True)
        for pixel in np.linspace(0, shape[1] - 1, 4).round()
    ]
    estimate = {"azimuthTime": time_of(100), "t0": NEAR_S}
    velocity = {"x": 0.6 * SPEED, "y": 0, "z": 0.8 * SPEED}
    return {
        "adsHeader": header,
        "generalAnnotation": {
            "productInformation": {
                "pass": "Ascending",
                "rangeSamplingRate": RANGE_HZ,
                "radarFrequency": RADAR_HZ,
                "azimuthSteeringRate": STEERING,
            },
            "orbitList": {
                "orbit": [{"time": time_of(t), "velocity": velocity} for t in (-99, 999)]
            },
            "azimuthFmRateList": {
                "azimuthFmRate": estimate | {"azimuthFmRatePolynomial": f"{FM_RATE} 0 0"}
            },
        },
        "imageAnnotation": {
            "imageInformation": {
                "productFirstLineUtcTime": time_of(top),
                "slantRangeTime": NEAR_S + left / RANGE_HZ,
                "rangePixelSpacing": 2.3 if slant else 10,
                "azimuthPixelSpacing": 14 if slant else 10,
                "azimuthTimeInterval": LINE_S,
                "numberOfSamples": shape[1],
                "numberOfLines": shape[0],
            },
            "processingInformation": {
                "dcMethod": "Data Analysis",
                "thermalNoiseCorrectionPerformed": "false",
                "swathProcParamsList": {"swathProcParams": {"swath": header["swath"]} | processing},
            },
        },
        "dopplerCentroid": {
            "dcEstimateList": {
                "dcEstimate": estimate
                | {"dataDcPolynomial": f"{CENTROID} 0 0", "geometryDcPolynomial": "-70 0 0"}
            }
        },
        "geolocationGrid": {"geolocationGridPointList": {"geolocationGridPoint": points}},
    }


def _timing(starts):
    valid = (np.arange(LENGTH) >= RIM) & (np.arange(LENGTH) < LENGTH - RIM)
    limits = {
        "firstValidSample": np.where(valid, RIM, -1),
        "lastValidSample": np.where(valid, WIDTH - RIM - 1, -1),
    }
    bursts = [{"azimuthTime": time_of(start)} | limits for start in starts]
    return {"linesPerBurst": LENGTH, "samplesPerBurst": WIDTH, "burstList": {"burst": bursts}}


def _noise(header, shape, profiles, old):
    """The new format has one azimuth block, over the left half, that rises from 1 to 2."""
    height, width = shape
    pixels, kind = np.array([0, width - 1]), "noise" if old else "noiseRange"
    vectors = [
        {"azimuthTime": time_of(time), "line": line, "pixel": pixels}
        | {f"{kind}Lut": factor * range_noise(pixels)}
        for line, time, factor in profiles
    ]
    block = {
        "firstAzimuthLine": 0,
        "lastAzimuthLine": height - 1,
        "firstRangeSample": 0,
        "lastRangeSample": width // 2 - 1,
        "line": f"0 {height - 1}",
        "noiseAzimuthLut": "1 2",
    }
    blocks = {} if old else {"noiseAzimuthVectorList": {"noiseAzimuthVector": block}}
    return {"adsHeader": header, f"{kind}VectorList": {f"{kind}Vector": vectors}} | blocks


def _xml(tag, value):
    if isinstance(value, list):
        return "".join(_xml(tag, item) for item in value)
    if isinstance(value, dict):
        value = "".join(_xml(*item) for item in value.items())
    elif isinstance(value, np.ndarray):
        value = " ".join(map(str, value.tolist()))
    return f"<{tag}>{value}</{tag}>"
