// Single keys that press buttons, for as long as a page is open.

export function onKeys(signal, buttons) {
  function press(event) {
    // A key that is held down must not go on to label the next episode unseen.
    if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.closest("input, select, textarea, dialog")) return;
    const button = buttons[event.key];
    if (!button?.isConnected) return;
    event.preventDefault();
    button.click();
  }
  document.addEventListener("keydown", press, { signal });
}
