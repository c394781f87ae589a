// Not a module, so that it runs before the page is first drawn. Paper is always light.
{
  const [page, device] = [document.documentElement, matchMedia("(prefers-color-scheme: dark)")];
  const follow = () => (page.dataset.bsTheme = page.dataset.appearance === "dark" || device.matches ? "dark" : "light");
  follow();
  device.addEventListener("change", follow);
  addEventListener("beforeprint", () => (page.dataset.bsTheme = "light"));
  addEventListener("afterprint", follow);
}
