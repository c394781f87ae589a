// Interface text is chosen when client.js first loads, so the language is settled before that.
const { documentElement: page } = document;
const [language, direction = "ltr"] = (localStorage.getItem("language") ?? navigator.language.split("-")[0]).split(" ");
Object.assign(page, { lang: language.replace("_", "-"), dir: direction });
const { start } = await import("./app.js");
await start();
