"""A reshaped part's file keeps its numbers and what selectors picked, so that the same case picks the same faces."""

from dolfinx_beztet.cad.exchange.lineage.record import read_record, record_lines, with_lineage

__all__ = ["read_record", "record_lines", "with_lineage"]
