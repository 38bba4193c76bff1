"""Running stages in order, under Prefect or without it: sweeps, schedules and tuning."""
