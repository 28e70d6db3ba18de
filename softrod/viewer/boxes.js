// viser sends each keystroke in a box, and the server's updates overwrite what is being typed.
// So the user types in a copy of the box, whose text goes to the box when they leave it.
if (!window.watchesBoxes) {
  window.watchesBoxes = true;
  const setValue = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set;
  document.addEventListener("focusin", ({ target: box }) => {
    const label = box.closest(".mantine-Flex-root")?.querySelector("label");
    if (box.tagName !== "INPUT" || box.isCopy || !label?.textContent.endsWith(", mm")) return;
    const copy = Object.assign(box.cloneNode(), { isCopy: true });
    let isTyped = false;
    copy.oninput = () => (isTyped = true);
    const close = () => {
      copy.remove();
      box.style.display = "";
    };
    copy.onblur = () => {
      if (isTyped) {
        setValue.call(box, copy.value);
        box.dispatchEvent(new Event("input", { bubbles: true }));
      }
      copy.onblur = null;
      setTimeout(close); // after the focus has moved on
    };
    copy.onkeydown = ({ key }) => {
      if (key !== "Enter" && key !== "Escape") return;
      isTyped &&= key === "Enter";
      copy.blur();
      close();
    };
    box.before(copy);
    copy.focus();
    copy.select();
    box.style.display = "none";
  });
}
