label: Medical history
position: 2
missing_codes: [{code: UNK, label: Not known}]
pages:
- items:
  - name: diagnosed
    type: date
    label: When was high blood pressure first diagnosed?
    help: A year is enough if the day is not known.
    settings: {allow_partial: true}
    checks: [{type: range, min: '{demographics.birth_date}', max: today(), message: This must lie between birth and today.}]
  - name: conditions
    type: checkbox
    label: Other conditions
    required: true
    settings:
      exclusive: [none]
      choices:
      - {code: diabetes, label: Diabetes}
      - {code: kidney, label: Chronic kidney disease}
      - {code: lipids, label: High cholesterol}
      - {code: none, label: None of these}
  - name: hba1c
    type: number
    label: Latest HbA<sub>1c</sub>
    unit: '%'
    show_if: '"diabetes" in {conditions}'
    settings: {decimals: 1}
    checks: [{type: range, min: 4, max: 15, severity: soft}]
  - name: smoking
    type: dropdown
    label: Smoking
    required: true
    settings:
      choices:
      - {code: never, label: Never smoked}
      - {code: former, label: Used to smoke}
      - {code: current, label: Smokes}
  - {name: cigarettes, type: integer, label: Cigarettes a day, show_if: '{smoking} = "current"'}
