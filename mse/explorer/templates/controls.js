// The controls of mse/explorer/controls.py as parts of the page.

const ONE_NUMBER = "number";
const LIST = "list";
const LEAST_STEPS = 100;
const LONGEST_SHORT_NUMBER = 5; // characters
const DOWN_AND_UP = ["max_change", "max_step"];

function shortName(key) {
  return key.replace(/^rule\./, "");
}

function tidy(number) {
  return Number(number.toPrecision(12));
}

// A slider and a box for one number. `onInput` is told whether the user has let go.
class NumberInput {
  constructor(slider, name, onInput) {
    this.name = name;
    this.range = { ...slider };
    this.slider = element("input", { type: "range", ariaLabel: name });
    this.box = element("input", { type: "number", ariaLabel: name });
    this.slider.oninput = () => {
      this.box.value = this.slider.value;
      onInput(false);
    };
    this.slider.onchange = () => onInput(true);
    this.box.oninput = () => (this.isBeingTyped = true);
    this.box.onblur = () => (this.isBeingTyped = false);
    this.box.onchange = () => {
      this.isBeingTyped = false;
      onInput(true);
    };
    this.show(slider.start);
  }

  get value() {
    return this.box.valueAsNumber;
  }

  // A number that was typed beyond the slider's ends makes it longer.
  #widenTo(value) {
    const range = this.range;
    if (value >= range.low && value <= range.high) return;
    const low = value < range.low ? Math.min(2 * value, value) : range.low;
    const high = value > range.high ? Math.min(2 * value, range.most ?? Infinity) : range.high;
    const step = 10 ** Math.floor(Math.log10((high - low) / LEAST_STEPS));
    range.step = tidy(Math.max(step, range.step));
    range.low = tidy(range.step * Math.ceil(tidy(low / range.step)));
    range.high = tidy(range.step * Math.floor(tidy(high / range.step)));
  }

  // Where nothing tells the scale of a setting that is off, its first number does.
  #scaleTo(value) {
    const range = this.range;
    range.start = value;
    if (range.is_whole || value <= 0) return;
    const step = tidy(10 ** Math.floor(Math.log10((2 * value) / LEAST_STEPS)));
    if (range.low === range.step) range.low = step; // it must be above zero
    range.high = tidy(step * Math.ceil(tidy((2 * value) / step)));
    range.step = step;
  }

  show(value) {
    if (this.isBeingTyped) return;
    if (value !== undefined) {
      if (this.range.start === undefined) this.#scaleTo(value);
      this.#widenTo(value);
    }
    this.slider.classList.toggle("has-no-scale", this.range.start === undefined);
    const { low, high, step } = this.range;
    Object.assign(this.slider, { min: low, max: high, step, value: value ?? low });
    Object.assign(this.box, { step, value: value ?? "" });
    const longest = Math.max(String(high).length, String(step).length, this.box.value.length);
    this.box.classList.toggle("long", longest > LONGEST_SHORT_NUMBER);
  }
}

// One setting. `onInput` is given the setting, the number that was touched, and whether it is final.
class Setting {
  constructor(control, onInput) {
    this.key = control.path.join(".");
    this.meaning = control.meaning;
    this.isTuned = control.is_tuned;
    this.initial = control.initial ?? null;
    this.choices = control.choices ?? [];
    const name = shortName(this.key);
    const label = () => element("label", { title: control.meaning }, name);
    const line = (className, ...children) =>
      element("div", { className: `line ${className}` }, ...children);
    const input = (slider, itsName) => {
      const made = new NumberInput(slider, itsName, (isFinal) => onInput(this, made, isFinal));
      return made;
    };

    const options = this.choices.map((choice, i) => new Option(String(choice ?? "not set"), i));
    this.inputs = { [ONE_NUMBER]: [], [LIST]: [] };
    this.lines = { [ONE_NUMBER]: [], [LIST]: [] };
    if (control.number) options.push(new Option("a number", ONE_NUMBER));
    const isDownAndUp = DOWN_AND_UP.includes(this.key);
    if (control.parts) options.push(new Option(isDownAndUp ? "down and up" : "numbers", LIST));
    this.form = element("select", { ariaLabel: name, hidden: options.length === 1 }, ...options);
    this.form.onchange = () => {
      this.#showForm();
      const empty = this.numbers.find((each) => Number.isNaN(each.value));
      if (empty) empty.box.focus();
      else onInput(this, this.numbers[0], true);
    };

    const isOneLine = control.number && options.length === 1;
    if (control.number) {
      const made = input(control.number, name);
      const itsLabel = isOneLine ? label() : element("label", {});
      this.inputs[ONE_NUMBER].push(made);
      this.lines[ONE_NUMBER].push(line("", itsLabel, made.slider, made.box));
    }
    control.parts?.forEach((slider, i) => {
      const part = isDownAndUp ? ["down", "up"][i] : String(i + 1);
      const made = input(slider, `${name} ${part}`);
      made.part = i;
      this.inputs[LIST].push(made);
      this.lines[LIST].push(line("part", element("label", {}, part), made.slider, made.box));
    });

    this.error = element("p", { className: "error", role: "alert" });
    const lines = [...this.lines[ONE_NUMBER], ...this.lines[LIST]];
    if (!isOneLine) lines.unshift(line("has-form", label(), this.form));
    this.node = element("div", { className: "control" }, ...lines, this.error);
    this.node.dataset.key = this.key;
    this.show(this.initial);
  }

  // The inputs that are on show.
  get numbers() {
    return this.inputs[this.form.value] ?? [];
  }

  // Those that a search can vary. The rule's own setting for tuning is switched on by the search.
  get searchable() {
    return this.isTuned && !this.numbers.length ? this.inputs[ONE_NUMBER] : this.numbers;
  }

  get value() {
    const numbers = this.numbers.map((each) => each.value);
    if (this.form.value === ONE_NUMBER) return numbers[0];
    return this.form.value === LIST ? numbers : this.choices[this.form.value];
  }

  #showForm() {
    for (const [form, lines] of Object.entries(this.lines)) {
      for (const line of lines) line.hidden = form !== this.form.value;
    }
  }

  show(value) {
    if (this.numbers.some((each) => each.box === document.activeElement && !each.box.value)) return;
    if (Array.isArray(value)) {
      this.form.value = LIST;
      this.numbers.forEach((each, i) => each.show(value[i]));
    } else if (this.choices.includes(value)) {
      this.form.value = this.choices.indexOf(value);
    } else {
      this.form.value = ONE_NUMBER;
      for (const each of [...this.numbers, ...this.inputs[LIST]]) each.show(value);
    }
    this.#showForm();
    this.isChanged = JSON.stringify(value) !== JSON.stringify(this.initial);
    this.node.classList.toggle("changed", this.isChanged);
  }

  showError(message) {
    const prefix = new RegExp(`^(${this.key.replace(/\W/g, "\\$&")}|rule): `, "gm");
    this.error.textContent = message.replace(prefix, "");
    this.node.classList.toggle("refused", Boolean(message));
  }
}

// The numbers in use come first. Choices, and settings that are off, are under "More settings".
function placeSettings(settings) {
  const isInUse = (setting) => setting.searchable.length > 0;
  const isOfRule = (setting) => setting.key.startsWith("rule.");
  const grouped = (chosen) =>
    [
      ["Rule", chosen.filter(isOfRule)],
      ["Timing and limits on the TAC", chosen.filter((setting) => !isOfRule(setting))],
    ].flatMap(([title, group]) =>
      group.length ? [element("h3", {}, title), ...group.map((setting) => setting.node)] : [],
    );
  const others = settings.filter((setting) => !isInUse(setting));
  byId("controls").replaceChildren(...grouped(settings.filter(isInUse)));
  byId("more-controls").replaceChildren(...others.map((setting) => setting.node));
  byId("more").hidden = !others.length;
}
