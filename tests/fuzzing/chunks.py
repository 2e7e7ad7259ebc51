import random
import zlib


def chunks(data):
    """As a network might deliver it. The same data is always cut alike, so a finding repeats."""
    chance, start = random.Random(zlib.crc32(data)), 0
    while start < len(data):
        end = start + chance.choice([1, 1, 2, 3, 7, 60, 1 + len(data) // 8])
        yield data[start:end]
        start = end
