// Written for a page of its own. It knows nothing of Trialbook.
var jsPsych = initJsPsych({
  display_element: "experiment",
  on_finish: function () {
    window.location = "/thanks.html";
  },
});

jsPsych.run([
  { type: jsPsychHtmlKeyboardResponse, stimulus: '<img src="logo.svg" alt="Lab"><p>F for a word, J for anything else.</p>' },
  {
    timeline: [
      {
        type: jsPsychHtmlKeyboardResponse,
        stimulus: () => '<p class="word" style="font-size: 48px">' + jsPsych.evaluateTimelineVariable("word") + "</p>",
        choices: ["f", "j"],
        data: { word: jsPsych.timelineVariable("word") },
        on_finish: (data) => (data.correct = data.response === (/[aeiou]/.test(data.word) ? "f" : "j")),
      },
    ],
    timeline_variables: ["table", "river", "stone", "brzt", "kplm", "dwrn"].map((word) => ({ word })),
    randomize_order: true,
  },
]);
