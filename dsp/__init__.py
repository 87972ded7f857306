"""Arrays in, arrays out: ring buffer, filters, detectors, quality and rates.

Nothing here knows of sources, outputs, a wall clock, asyncio or Qt.
"""
