visit:
  screening: {label: Screening}
  baseline: {label: Baseline, period: treatment, anchor: enrolment, window_after: 3, depends_on: screening}
  cycle: {label: Cycle, kind: repeating, period: treatment, anchor: 'visit:baseline', offset: 4, interval: 4, unit: weeks, maximum: 6, window_before: 3, window_after: 3}
  final: {label: Safety follow-up, period: follow_up, anchor: 'visit:baseline', offset: 28, unit: weeks, window_before: 7, window_after: 7}
  unscheduled: {label: Unscheduled visit, kind: unscheduled}
  early_exit: {label: Early exit, kind: as_needed}
