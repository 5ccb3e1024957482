"""The trusted part, which alone grants verdicts. It imports no SDP or LP solver."""
