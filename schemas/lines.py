"""The results for a user's own lines."""

import pandera.pandas as pa

from galeline.schemas.columns import amount, strict_table, within

LINE_RESULTS = strict_table(
    name="results by line",
    columns={
        "expected_failures": amount(nullable=True),
        "failure_probability": within(0, 1, nullable=True),
        "cut_off_probability": within(0, 1, nullable=True),
        "customers_kept_if_buried": amount(nullable=True),
        "expected_failures_paper": amount(nullable=True),
        "expected_failures_scaled": amount(nullable=True),
    },
    checks=pa.Check(
        lambda lines: ~(lines["failure_probability"] > lines["expected_failures"] * 1.0001 + 1e-9),
        error="a line fails no more often than its expected failures",
    ),
)
