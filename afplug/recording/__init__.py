"""The record type, with its signal, beats and gaps; windows; and the simulator."""
