label: Other medication
position: 5
repeats: true
pages:
- items:
  - {name: medicine, type: lookup, label: Medicine, required: true, settings: {options: medicines}}
  - {name: dose, type: number, label: Dose, unit: mg}
  - name: frequency
    type: radio
    label: How often?
    default: daily
    settings:
      choices:
      - {code: daily, label: Once a day}
      - {code: several, label: More than once a day}
      - {code: needed, label: When needed}
  - {name: dose_time, type: time, label: Usual time, show_if: '{frequency} = "daily"'}
  - {name: started, type: date, label: Started, settings: {allow_partial: true}}
