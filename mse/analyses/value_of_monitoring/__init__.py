"""What a change to the monitoring is worth, once the procedure is retuned to the same objectives."""

from mse.analyses.value_of_monitoring.comparison import worth
from mse.analyses.value_of_monitoring.result import Worth

__all__ = ["Worth", "worth"]
