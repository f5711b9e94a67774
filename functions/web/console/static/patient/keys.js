// Keyboard shortcuts that press buttons, for as long as a page is open.

export function onKeys(signal, buttons) {
  function press(event) {
    // Ignore auto-repeat, or a key that is held down would label the next episode before it is seen.
    if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.closest("input, select, textarea, dialog")) return;
    const button = buttons[event.key];
    if (!button?.isConnected) return;
    event.preventDefault();
    button.click();
  }
  document.addEventListener("keydown", press, { signal });
}
