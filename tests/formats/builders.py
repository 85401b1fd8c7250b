"""Writes small files of each format, following its specification."""

import base64
import binascii
import struct
import zlib

import h5py
import numpy as np
import openpyxl
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, TwelveLeadECGWaveformStorage

TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def steps(length=600, leads=2, height=200):
    """Whole numbers `(lead, sample)` with a spike every 250 samples, different in each lead."""
    n = np.arange(length)
    spikes = np.exp(-0.5 * ((n % 250 - 100) / 4) ** 2)
    waves = [spikes * (1 - 0.07 * k) + 0.2 * np.sin(n / (17 + k) + k + 1) for k in range(leads)]
    return np.rint(height * np.array(waves)).astype(np.int64)


def everything(recording):
    return recording.read(0, recording.length)


def lead_names(recording):
    return [recording.channels[index].name for index in recording.leads]


def checksum(values):
    return (int(values.sum()) + 32768) % 65536 - 32768


def write_wfdb(folder, name="r", values=None, names=("MLII", "V5"), scale="200/mV", fs=250):
    values = steps(leads=len(names)) if values is None else values
    lines = [f"{name} {len(values)} {fs} {values.shape[1]} 10:20:30.5 02/01/2020"]
    lines += [
        f"{name}.dat 16 {scale} 16 0 {row[0]} {checksum(row)} 0 {label}"
        for row, label in zip(values, names, strict=True)
    ]
    (folder / f"{name}.dat").write_bytes(values.T.astype("<i2").tobytes())
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / f"{name}.hea"


def write_edf(path, signals, onsets=None, patient=b"P1 F 02-MAY-1951 Ann_Lee", records=None):
    """`signals` holds (label, unit, values by one-second record). With `onsets` it is EDF+D."""
    count = len(signals[0][2])
    rows = [(label, unit, np.asarray(values, "<i2")) for label, unit, values in signals]
    if onsets is not None:
        lists = [f"+{t}\x14\x14\0+{t + 0.5}\x152\x14é {t}\x14\0".encode() for t in onsets]
        notes = np.frombuffer(b"".join(item.ljust(60, b"\0") for item in lists), "<i2")
        rows.append((b"EDF Annotations", b"", notes.reshape(count, -1)))
    head = [
        *[(b"0", 8), (patient, 80), (b"Startdate 03-FEB-2091 X X X", 80), (b"03.02.yy", 8)],
        *[(b"04.05.06", 8), (b"%d" % (256 * (len(rows) + 1)), 8)],
        *[(b"EDF+C" if onsets is None else b"EDF+D", 44), (b"%d" % (records or count), 8)],
        *[(b"1", 8), (b"%d" % len(rows), 4)],
    ]
    fields = [
        (label, b"", unit, b"-1000", b"1000", b"-2000", b"2000", b"", b"%d" % values.shape[1], b"")
        for label, unit, values in rows
    ]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += [(field[column], width) for field in fields]
    data = np.hstack([values for _, _, values in rows]).tobytes()
    path.write_bytes(b"".join(text.ljust(width) for text, width in head) + data)
    return path


def ishne_header(magic, leads, stated, fs=200):
    body = struct.pack("<4lh", 4, stated, 522, 526, 1)
    body += struct.pack("<40s40s20s2h", b"Ann", b"Lee", b"P1", 2, 0)
    body += struct.pack("<13h", 2, 5, 1951, 3, 2, 2020, 4, 2, 2020, 4, 5, 6, leads)
    body += struct.pack("<36h", 6, 11, *[0] * 22, *[2500] * 12)
    body += struct.pack("<h40sh248s", 0, b"", fs, b"") + b"note"
    return magic + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF)) + body


def write_ishne(path, values, stated=None):
    header = ishne_header(b"ISHNE1.0", len(values), stated or values.shape[1])
    path.write_bytes(header + values.T.astype("<i2").tobytes())
    return path


def _code(value, meaning):
    item = Dataset()
    item.CodeValue, item.CodeMeaning = value, meaning
    return [item]


def dicom_group(values, label="RHYTHM", names=("Lead I", "Lead II"), baseline=0, **fields):
    group = Dataset()
    group.MultiplexGroupLabel, group.SamplingFrequency = label, 500
    group.NumberOfWaveformChannels, group.NumberOfWaveformSamples = values.shape
    group.WaveformBitsAllocated, group.WaveformSampleInterpretation = 16, "SS"
    group.add_new("WaveformData", "OW", values.T.astype("<i2").tobytes())
    group.ChannelDefinitionSequence = []
    for name in names:
        channel = Dataset()
        channel.ChannelSourceSequence = _code(*(name if isinstance(name, tuple) else ("x", name)))
        channel.ChannelSensitivityUnitsSequence = _code("uV", "microvolt")
        channel.ChannelSensitivity, channel.ChannelSensitivityCorrectionFactor = 2.5, 2
        channel.ChannelBaseline = baseline
        group.ChannelDefinitionSequence.append(channel)
    for keyword, value in fields.items():
        setattr(group, keyword, value)
    return group


def write_dicom(path, groups, syntax=ExplicitVRLittleEndian, **fields):
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.SOPClassUID, dataset.SOPInstanceUID = TwelveLeadECGWaveformStorage, "1.2.3"
    dataset.PatientName, dataset.AcquisitionDateTime = "Lee^Ann", "20200203040506.5+0100"
    dataset.WaveformSequence = groups
    for keyword, value in fields.items():
        setattr(dataset, keyword, value)
    dataset.save_as(path, enforce_file_format=True)
    return path


def aecg_set(values, names=("I", "II"), head="20200203040506.000"):
    leads = "".join(
        f'<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>'
        '<origin value="0.1" unit="mV"/><scale value="5" unit="uV"/>'
        f"<digits>{' '.join(map(str, row))}</digits></value></sequence></component>"
        for name, row in zip(names, values, strict=True)
    )
    return (
        '<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
        f'<head value="{head}"/><increment value="2" unit="ms"/></value></sequence></component>'
        f"{leads}</sequenceSet></component>"
    )


def write_aecg(path, *sets):
    beat = f"<derivation><derivedSeries>{aecg_set(steps(900) * 0)}</derivedSeries></derivation>"
    path.write_text(
        '<AnnotatedECG xmlns="urn:hl7-org:v3"><component><series><code code="RHYTHM"/>'
        f"{''.join(sets)}{beat}</series></component></AnnotatedECG>"
    )
    return path


def _muse_waveform(kind, values):
    leads = ""
    for name, row in zip(["I", "II", *TWELVE[6:]], values, strict=False):
        data = row.astype("<i2").tobytes()
        leads += (
            f"<LeadData><LeadSampleCountTotal>{len(row)}</LeadSampleCountTotal><LeadID>{name}"
            "</LeadID><LeadAmplitudeUnitsPerBit>4,88</LeadAmplitudeUnitsPerBit>"
            "<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<LeadDataCRC32>{zlib.crc32(data)}</LeadDataCRC32>"
            f"<WaveFormData>{base64.encodebytes(data).decode()}</WaveFormData></LeadData>"
        )
    rate = "<SampleBase>25</SampleBase><SampleExponent>1</SampleExponent>"
    return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{leads}</Waveform>"


def write_muse(path, values, encoding="latin-1"):
    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
        "<RestingECG><PatientDemographics><PatientLastName>Müller</PatientLastName>"
        "</PatientDemographics><TestDemographics><AcquisitionDate>02-03-2020</AcquisitionDate>"
        "<AcquisitionTime>04:05:06</AcquisitionTime></TestDemographics>"
        f"{_muse_waveform('Median', values[:, :20])}{_muse_waveform('Rhythm', values)}"
        "</RestingECG>",
        encoding=encoding,
    )
    return path


def _xli(row):
    """One lead as second differences, in LZW codes that are all single bytes."""
    errors = -np.diff(row, 2)
    codes = np.r_[row[:2], errors[1:] + 64, 64].astype(">i2").view(np.uint8).reshape(-1, 2)
    bits = "".join(f"{byte:010b}" for byte in codes.T.ravel()) + "1" * 10
    packed = np.packbits([int(bit) for bit in bits]).tobytes()
    return struct.pack("<lhh", len(packed), 1, errors[0]) + packed


def write_philips(path, stored, compression="XLI"):
    data = b"".join(map(_xli, stored)) if compression == "XLI" else stored.astype("<i2").tobytes()
    path.write_text(
        '<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo><documenttype>'
        "PhilipsECG</documenttype><documentversion>1.04</documentversion></documentinfo>"
        '<dataacquisition date="2020-02-03" time="04:05:06"><signalcharacteristics>'
        "<samplingrate>500</samplingrate><resolution>5</resolution></signalcharacteristics>"
        f'</dataacquisition><waveforms><parsedwaveforms dataencoding="Base64" numberofleads="12" '
        f'compression="{compression}" leadlabels="{" ".join(TWELVE)}" '
        f'durationperchannel="{2 * stored.shape[1]}">{base64.b64encode(data).decode()}'
        "</parsedwaveforms></waveforms></restingecgdata>"
    )
    return path


def apple_watch(values_uv, rate="513.625 hertz", keys=None, mark="."):
    keys = keys or [
        "Name",
        "Date of Birth",
        "Recorded Date",
        "Device",
        "Sample Rate",
        "Lead",
        "Unit",
    ]
    fields = ["Ann Lee", '"2 May 1951"', "2020-02-03 04:05:06 +0100", '"Watch6,2"', rate, "I", "µV"]
    head = [f"{key},{field}" for key, field in zip(keys, fields, strict=True)]
    return "\n".join(
        [*head[:5], "", "", *head[5:], "", *(f"{v:g}".replace(".", mark) for v in values_uv)]
    )


def opensignals(counts, sequence=None, device="bitalino_rev", bits=10):
    header = (
        f'{{"aa:bb": {{"sensor": ["EDA", "ECG"], "column": ["nSeq", "I1", "A1", "A2"], '
        f'"date": "2020-2-3", "time": "4:5:6.70", "device": "{device}", "position": 0, '
        f'"sampling rate": 1000, "resolution": [4, 1, {bits}, {bits}]}}}}'
    )
    sequence = np.arange(len(counts)) if sequence is None else sequence
    rows = [f"{n % 16}\t0\t7\t{count}\t" for n, count in zip(sequence, counts, strict=True)]
    return "\n".join(["# OpenSignals Text File Format", f"# {header}", "# EndOfHeader", *rows])


def write_cardiosoft(path, values, test="RestECG"):
    """The strip holds `values`, and the full disclosure holds them twice over."""
    scale = '<SampleRate units="Hz">500</SampleRate><Resolution units="uVperLsb">5</Resolution>'
    strip = "".join(
        f'<WaveformData lead="{name}">{",".join(map(str, row))}</WaveformData>'
        for name, row in zip(TWELVE, values, strict=False)
    )
    whole = ",\n".join(map(str, np.tile(values, 2).T.ravel()))
    path.write_text(
        f"<CardiologyXML><ObservationType>{test}</ObservationType><Interpretation><Diagnosis>"
        "<DiagnosisText>Sinus rhythm</DiagnosisText></Diagnosis></Interpretation>"
        "<RestingECGMeasurements><PQInterval>146</PQInterval><PAxis/><RAxis>-32768</RAxis>"
        f"<TAxis>270</TAxis></RestingECGMeasurements><StripData>{scale}{strip}</StripData>"
        f"<FullDisclosure><NumberOfChannels>{len(values)}</NumberOfChannels>{scale}"
        f"<LeadOrder>{','.join(TWELVE[: len(values)])}</LeadOrder><FullDisclosureData>"
        f"<SampleCountTotal>9</SampleCountTotal>{whole},</FullDisclosureData></FullDisclosure>"
        "</CardiologyXML>"
    )
    return path


def write_schiller(path, values):
    def wave(kind, rows):
        channels = "".join(
            f"<channel><name>{name}</name><data>{','.join(map(str, row))},</data><datastype>"
            f"COMMASEPARATE</datastype><samplecount>{len(row)}</samplecount></channel>"
            for name, row in zip(TWELVE, rows, strict=False)
        )
        return (
            f"<wavedata><type>{kind}</type><resolution><samplerate><value>500</value></samplerate>"
            f"<yres><unitperbit>5.0</unitperbit><units>UV</units></yres></resolution>{channels}"
            "</wavedata>"
        )

    root = "com.xiriuz.sema.xml.schillerEDI.SchillerEDI"
    path.write_text(
        f"<{root}><examdescript><startdatetime><date>20200203</date><time>040506500</time>"
        f"</startdatetime></examdescript><eventdata><event>{wave('ECG_AVERAGES', values[:, :9])}"
        f"{wave('ECG_RHYTHMS', values)}<annotation_global><name>QT</name><value>458</value>"
        "</annotation_global><textdata><type>INTERPRETATION</type><textdata>Sinus rhythm\nNormal"
        f"</textdata></textdata></event></eventdata></{root}>"
    )
    return path


def write_atc(path, values):
    blocks = {
        b"info": b"2020-02-03T04:05:06.500+01:00".ljust(264, b"\0"),
        b"fmt ": struct.pack("<BHHBH", 1, 300, 5000, 0, 0),
        **{
            b"ecg%c" % mark: row.astype("<i2").tobytes()
            for mark, row in zip(b" 2", values, strict=False)
        },
        b"ann ": struct.pack("<IIHIH", 600, 20, 1, 70, 2),
    }
    chunks = (name + struct.pack("<I", len(data)) + data for name, data in blocks.items())
    path.write_bytes(
        b"ALIVE\0\0\0\4\0\0\0" + b"".join(c + struct.pack("<I", sum(c)) for c in chunks)
    )
    return path


def write_xdf(path, *streams):
    """Each stream is (name, type, rate, times, values by channel or strings)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, fs, times, values) in enumerate(streams, start=1):
        is_text, key = isinstance(values[0], str), struct.pack("<I", number)
        width = 1 if is_text else len(values)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{width}</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><channel_format>"
            f"{'string' if is_text else 'float32'}</channel_format><desc><channels>"
            f"{'<channel><unit>microvolts</unit></channel>' * width}</channels></desc></info>"
        )
        if is_text:
            rows = [bytes([1, len(text)]) + text.encode() for text in values]
        else:
            rows = [row.astype("<f4").tobytes() for row in np.transpose(values)]
        samples = b"".join(
            struct.pack("<Bd", 8, t) + row for t, row in zip(times, rows, strict=True)
        )
        data += chunk(2, key + header.encode()) + chunk(
            3, key + struct.pack("<BI", 4, len(rows)) + samples
        )
    path.write_bytes(data)
    return path


def write_biopac(path, ecg):
    """AcqKnowledge 3.7, uncompressed: breathing at 500 Hz, the ECG at half that, and a marker."""
    data = struct.pack("<hlLhhhd", 0, 38, 2000, 2, 0, 0, 2.0).ljust(2000, b"\0")
    for name, count, divider in ((b"RSP", 2 * len(ecg), 1), (b"ECG100C", len(ecg), 2)):
        data += struct.pack("<lh40s22x20sldd142xh", 252, 0, name, b"mV", count, 0.005, 0, divider)
    data += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    data += np.c_[0 * ecg, ecg, 0 * ecg + 2].astype("<i2").tobytes()
    path.write_bytes(data + struct.pack("<lll4h6s", 18, 1, 40, 0, 0, 0, 5, b"Cough"))
    return path


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_opensignals_hdf5(path, values):
    """Skin conductance and ECG, as counts around the middle of ten bits."""
    with h5py.File(path, "w") as file:
        device = file.create_group("20:16")
        device.attrs.update(
            {"device": "bitalino_rev", "sampling rate": 100, "resolution": [4, 10, 10]}
        )
        device["raw/nSeq"] = np.arange(values.shape[1])[:, None] % 16
        for number, sensor in ((1, "EDA"), (2, "ECGBIT")):
            device[f"raw/channel_{number}"] = 512 + values[number - 1][:, None]
            device[f"raw/channel_{number}"].attrs["sensor"] = sensor
    return path
