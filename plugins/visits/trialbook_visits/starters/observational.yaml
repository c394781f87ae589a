visit:
  baseline: {label: Baseline}
  month_6: {label: Month 6, period: follow_up, anchor: enrolment, offset: 6, unit: months, window_before: 14, window_after: 14}
  final: {label: Month 12, period: follow_up, anchor: enrolment, offset: 12, unit: months, window_before: 30, window_after: 30}
  early_exit: {label: Early exit, kind: as_needed}
