visit:
  screening: {label: Screening, period: run_in}
  baseline: {label: Baseline, period: treatment, anchor: enrolment, window_after: 3, depends_on: screening}
  week_4: {label: Week 4, period: treatment, anchor: 'visit:baseline', offset: 4, unit: weeks, window_before: 3, window_after: 3}
  week_12: {label: Week 12, period: treatment, anchor: 'visit:baseline', offset: 12, unit: weeks, window_before: 7, window_after: 7}
  final: {label: Final visit, period: follow_up, anchor: 'visit:week_12', offset: 4, unit: weeks, window_before: 7, window_after: 7}
  unscheduled: {label: Unscheduled visit, kind: unscheduled}
  early_exit: {label: Early exit, kind: as_needed}
