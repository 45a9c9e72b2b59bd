"""Reports: single HTML files that open offline."""

from cosim.report.run_report import write_report

__all__ = ["write_report"]
