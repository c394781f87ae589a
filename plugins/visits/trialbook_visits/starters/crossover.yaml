visit:
  screening: {label: Screening}
  baseline: {label: Start of the first period, period: first, anchor: enrolment, window_after: 3, depends_on: screening}
  first_end: {label: End of the first period, period: first, anchor: 'visit:baseline', offset: 28, window_before: 2, window_after: 2}
  second_start: {label: Start of the second period, period: second, anchor: 'visit:first_end', offset: 14, window_before: 0, window_after: 7, depends_on: first_end}
  second_end: {label: End of the second period, period: second, anchor: 'visit:second_start', offset: 28, window_before: 2, window_after: 2}
  final: {label: Final visit, period: follow_up, anchor: 'visit:second_end', offset: 14, window_before: 3, window_after: 7}
  unscheduled: {label: Unscheduled visit, kind: unscheduled}
  early_exit: {label: Early exit, kind: as_needed}
