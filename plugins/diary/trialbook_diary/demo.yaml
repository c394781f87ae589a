form:
  home_reading:
    label: Home blood pressure
    pages:
    - items:
      - {name: home_systolic, type: integer, label: Top number, unit: mmHg, required: true, checks: [{type: range, min: 60, max: 260}]}
      - {name: home_diastolic, type: integer, label: Bottom number, unit: mmHg, required: true, checks: [{type: range, min: 30, max: 160}]}
      - {name: took_tablet, type: radio, label: 'Did you take your study tablet?', required: true,
         settings: {choices: [{code: 'yes', label: 'Yes'}, {code: 'no', label: 'No'}]}}
  nosebleed:
    label: Nosebleed
    pages:
    - items:
      - {name: bleed_time, type: time, label: 'When did it start?', required: true}
      - {name: bleed_minutes, type: integer, label: 'How long did it last?', unit: minutes, required: true, checks: [{type: range, min: 1, max: 600}]}
      - name: bleed_intensity
        type: radio
        label: 'How heavy was it?'
        required: true
        settings:
          choices:
          - {code: '1', label: Spotting}
          - {code: '2', label: Dripping}
          - {code: '3', label: Pouring}
      - {name: bleed_notes, type: textarea, label: Notes}
diary:
  home_reading:
    label: Home blood pressure
    form: home_reading
    recall_days: 2
    reminders:
    - {hours: 5, when: before_closing}
  nosebleed: {label: Nosebleeds, form: nosebleed, kind: episodes, recall_days: 7}
