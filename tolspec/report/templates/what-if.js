"use strict";
// Lets the reader try other sizes in a plain sum. It never touches the report's own figures.
// Text enters the page only as text nodes. The model is written by what_if.py.
(() => {
  const model = JSON.parse(document.currentScript.dataset.model);
  const sizes = new Map(model.sizes.map((size) => [size.name, size]));
  const given = (size) => size.given;
  const tried = (size) => size.tried ?? size.given;
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const tidy = (value) => Number(value.toPrecision(14));

  // How each input reads, and writes, a size.
  const FIELDS = {
    nominal: ["", "nominal", (s) => s.nominal, (v) => ({ nominal: v })],
    equal: ["±", "tolerance", (s) => s.plus, (v) => ({ plus: v, minus: -v })],
    zone: ["zone", "zone", (s) => 2 * s.plus, (v) => ({ plus: v / 2, minus: -v / 2 })],
    upper: ["upper", "upper deviation", (s) => s.plus, (v) => ({ plus: v })],
    lower: ["lower", "lower deviation", (s) => s.minus, (v) => ({ minus: v })],
  };

  // The arithmetic of model/stack.py.

  function part(term, state) {
    const size = sizes.get(term.name),
      { nominal, plus, minus } = state(size);
    const gains = (term.links ?? []).map(([name, byUpper, byLower]) => {
      const other = sizes.get(name),
        s = state(other);
      return other.scale * (byUpper * (s.nominal + s.plus) + byLower * (s.nominal + s.minus));
    });
    const bonus = Math.max(sum(gains), 0),
      half = (size.scale * (plus - minus)) / 2 + bonus;
    const middle = size.scale * (nominal + (plus + minus) / 2),
      varies = half && !size.fixed;
    return {
      ...term,
      middle,
      half,
      bonus,
      fixed: size.fixed,
      weight: term.count * Math.abs(term.slope),
      moved: (size.scale * (nominal - size.given.nominal)) / (term.growth ?? 1),
      mean: varies ? (size.mean ?? middle + size.lean * half) : middle,
      sigma: varies ? (size.sigma ?? size.spread * half) : 0,
    };
  }

  // A zone has its whole bonus at only one limit of its feature's size.
  function unreachable(parts, side) {
    return sum(
      parts.map((size) => {
        const [largest, smallest] = [1, -1].map((end) =>
          sum(
            parts
              .filter((zone) => zone.bonusAt?.[0] === size.name && zone.bonusAt[1] === end)
              .map((zone) => zone.weight * zone.bonus),
          ),
        );
        const lean = side * size.count * size.slope * size.half;
        return Math.abs(lean) + largest + smallest - Math.max(largest + lean, smallest - lean);
      }),
    );
  }

  function analyse(stack, state) {
    const parts = stack.terms.map((term) => part(term, state));
    const along = (key) => sum(parts.map((p) => p.count * p.slope * p[key]));
    const reachOf = (some) => sum(some.map((p) => p.weight * p.half));
    const middle = stack.constant + along("middle"),
      mean = stack.constant + along("mean");
    const reach = reachOf(parts),
      fixed = reachOf(parts.filter((p) => p.fixed));
    const rss = Math.sqrt(sum(parts.map((p) => p.count * (p.slope * p.half) ** 2)));
    const spreads = parts.map((p) => Math.sqrt(p.count) * p.slope * p.sigma);
    const shared = sum(stack.pairs.map(([a, b, rho]) => 2 * rho * spreads[a] * spreads[b]));
    const sigma = Math.sqrt(Math.max(sum(spreads.map((s) => s * s)) + shared, 0));
    const shift = stack.follows ? along("moved") : 0;
    const [min, max] = [stack.min, stack.max].map((limit) =>
      limit === null ? null : limit + shift,
    );
    const room = (low, high) => Math.min(low - (min ?? -Infinity), (max ?? Infinity) - high);
    const worst = [middle - reach + unreachable(parts, -1), middle + reach - unreachable(parts, 1)];
    const noise = 1e-13 * sum(parts.map((p) => p.weight * (Math.abs(p.middle) + p.half)));
    return {
      worst,
      rss: [middle - rss, middle + rss],
      mean,
      sigma,
      fixed,
      min,
      max,
      margin: Math.abs(room(...worst)) > noise ? room(...worst) : 0,
      z: room(mean - fixed, mean + fixed) / sigma,
    };
  }

  // The command line.

  const typed = (value) =>
    value.toLocaleString("en", { useGrouping: false, maximumSignificantDigits: 14 });
  const signed = (value) => (value > 0 ? "+" : "") + typed(value + 0);
  const isMoved = (size) => tried(size).nominal !== size.given.nominal;
  const isResized = (size) => ["plus", "minus"].some((key) => tried(size)[key] !== size.given[key]);
  const isEdited = (size) => isMoved(size) || isResized(size);
  const inputsOf = (stack) =>
    stack.terms.flatMap((t) => [t.name, ...(t.links ?? []).map((l) => l[0])]);

  function settings(size) {
    const { nominal, plus, minus } = tried(size);
    const blanks = {
      nominal: typed(nominal),
      zone: typed(2 * plus),
      low: typed(nominal + minus),
      high: typed(nominal + plus),
      mode: typed(nominal + minus + size.peak * (plus - minus)),
      tolerance: plus === -minus ? typed(plus) : `${signed(plus)}/${signed(minus)}`,
    };
    const due = new Set([
      ...(isMoved(size) ? size.onNominal : []),
      ...(isResized(size) ? size.onTolerance : []),
    ]);
    return [...due].map(
      (text) => `dimensions.${size.name}.${text.replace(/{(\w+)}/g, (_, key) => blanks[key])}`,
    );
  }

  // Double quotes serve in every shell, unless the text has one of their signs.
  const quoted = (text) =>
    /^[\w.=+/-]+$/.test(text)
      ? text
      : /["$`\\!]/.test(text)
        ? `'${text.replaceAll("'", "'\\''")}'`
        : `"${text}"`;

  function caveats(edited, stacks) {
    const names = (list) => [...new Set(list)].join(", ");
    const used = [...new Set(stacks.flatMap(inputsOf))].map((name) => sizes.get(name));
    const isOpen = (size) => model.allocated.includes(size.name) && !isResized(size);
    return [
      [
        used.filter(isOpen),
        "The run allocates these afresh, while here they keep their tolerances",
      ],
      [
        edited.filter((s) => "sigma" in s && isResized(s) && !s.rough),
        "These keep their process's σ, so their tolerances do not move Z",
      ],
      [
        edited.filter((s) => "mean" in s),
        "These keep their stated or measured mean, so their nominals do not move Z",
      ],
      [
        used.filter((s) => s.rough && edited.length),
        "The run works out σ afresh for these, so Z is only a guide",
      ],
      [
        edited.filter((s) => s.isDerived && isMoved(s)),
        "The line gives these the deviations above, in the place of their class, share or general tolerance",
      ],
      [
        stacks.filter((s) => !s.normal),
        "The run judges these by their real distribution or drift, and not as normal",
      ],
      [
        stacks.filter((s) => s.follows && edited.some(isMoved)),
        "The limits of these move with the nominal, and here keep their width",
      ],
      [
        model.others
          .filter(([, some]) => edited.some((s) => some.includes(s.name)))
          .map(([name]) => ({ name })),
        "These change too, and only the run can tell how",
      ],
    ]
      .filter(([some]) => some.length)
      .map(([some, words]) => `${words}: ${names(some.map((s) => s.name))}.`);
  }

  // The page.

  function make(tag, attributes = {}, ...children) {
    const node = ["svg", "path", "text"].includes(tag)
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }

  const figure = (value, decimals) =>
    Number.isFinite(value)
      ? value
          .toFixed(Math.min(decimals, 100))
          .replace(/^-(?=[0.]*$)/, "")
          .replace("-", "−")
      : "–";

  function table(headings, aligns, rows) {
    const line = (tag, cells) =>
      make("tr", {}, ...cells.map((c, n) => make(tag, { class: aligns[n] }, ...[c].flat())));
    const body = make("tbody", {}, ...rows.map((cells) => line("td", cells)));
    return make(
      "div",
      { class: "table" },
      make("table", {}, make("thead", {}, line("th", headings)), body),
    );
  }

  function chart(stack, before, now) {
    const tails = [-1, 1].map((side) => now.mean + side * (now.fixed + 4 * now.sigma));
    const limits = [
      ["min", now.min, 90],
      ["max", now.max, 708],
    ].filter(([, at]) => at !== null);
    const ends = [...before.worst, ...now.worst, ...tails, ...limits.map(([, at]) => at)];
    const low = Math.min(...ends),
      width = Math.max(...ends) - low || 1;
    const x = (value) => 130 + (540 * (value - low)) / width;
    const path = (style, d) => make("path", { class: style, d });
    const label = (style, at, y, words) => make("text", { class: style, x: at, y }, words);
    const bell = (style, centre) =>
      path(
        style,
        "M" +
          Array.from({ length: 65 }, (_, n) => n / 8 - 4)
            .map((z) => `${x(centre + z * now.sigma)} ${68 - 42 * Math.exp((-z * z) / 2)}`)
            .join("L"),
      );
    const bar = (style, words, [from, to], y) => [
      label("text", 4, y + 9, words),
      path(style, `M${x(from) - 0.5} ${y}H${x(to) + 0.5}v10H${x(from) - 0.5}Z`),
    ];
    const shifts =
      now.fixed && now.sigma ? limits.map(([side]) => (side === "min" ? -1 : 1) * now.fixed) : [];
    return make(
      "svg",
      {
        class: "chart",
        viewBox: "0 0 720 126",
        role: "img",
        "aria-label": `What if: ${stack.name}`,
      },
      label("strong", 4, 14, "What if"),
      ...limits.flatMap(([side, at, edge]) => [
        path("outside", `M${x(at)} 22H${edge}V124H${x(at)}Z`),
        path("limit", `M${x(at)} 18V124`),
        label(
          side === "min" ? "alarm end" : "alarm",
          x(at) + (side === "min" ? 30 : -30),
          14,
          `${side} ${figure(at, stack.decimals + 1).replace(/\.?0+$/, "")}`,
        ),
      ]),
      ...(now.sigma ? [bell("area-tried", now.mean), label("text", 4, 60, "Normal")] : []),
      ...shifts.map((shift) => bell("worst", now.mean + shift)),
      ...bar("bar-tried", "Worst case", now.worst, 74),
      ...bar("area-tried", "RSS", now.rss, 90),
      ...bar("bar-second", "As reported", before.worst, 108),
    );
  }

  function outcome(stack) {
    const before = analyse(stack, given),
      now = analyse(stack, tried),
      places = stack.decimals + 1;
    const span = ([low, high]) => `${figure(low, places)} to ${figure(high, places)}`;
    const row = (words, r) => [
      words,
      span(r.worst),
      (r.margin < 0 ? "outside by " : "") + figure(Math.abs(r.margin), places),
      span(r.rss),
      figure(r.z, 2),
    ];
    const title = stack.unit ? `${stack.name} (${stack.unit})` : stack.name;
    const figures = table([title, "Worst case", "Its margin", "RSS", "Normal Z"], "lrrrr", [
      row("What if", now),
      row("As reported", before),
    ]);
    return make(
      "div",
      { "data-stack": stack.name },
      figures,
      make("figure", {}, chart(stack, before, now)),
    );
  }

  const panels = [];

  function refresh(source) {
    for (const panel of panels) panel(source);
  }

  function inputRow(size, boxes) {
    const step =
      10 ** (Math.floor(Math.log10((size.given.plus - size.given.minus) / 2 || 0.01) + 1e-9) - 1);
    const own = size.fields.map((field) => {
      const [sign, words, read] = FIELDS[field];
      const box = make("input", {
        type: "number",
        step: typed(step),
        value: typed(read(size.given)),
        "aria-label": `${words} of ${size.name}`,
      });
      return { size, field, box, read, shown: make("label", {}, make("span", {}, sign), box) };
    });
    for (const { box } of own)
      box.addEventListener("input", () => {
        const state = Object.assign(
          { ...size.given },
          ...own.map((each) => FIELDS[each.field][3](tidy(each.box.valueAsNumber))),
        );
        size.isWrong = !(
          Object.values(state).every((value) => Math.abs(value) < 1e15) && state.plus >= state.minus
        );
        if (!size.isWrong) size.tried = state;
        refresh(own);
      });
    boxes.push(...own);
    const cell = (isNominal) =>
      own.filter((each) => (each.field === "nominal") === isNominal).map((each) => each.shown);
    return [
      [make("b", {}, size.name), " ", make("small", {}, size.label)],
      cell(true),
      cell(false),
      size.unit,
    ];
  }

  function build(holder, own) {
    const boxes = [],
      results = make("div"),
      notes = make("ul"),
      status = make("p", { role: "status" });
    const rows = [...new Set(own.flatMap(inputsOf))]
      .map((name) => sizes.get(name))
      .filter((size) => size.fields.length)
      .map((size) => inputRow(size, boxes));
    const line = make("textarea", {
      readonly: "",
      rows: 2,
      class: "code",
      "aria-label": "Arguments for tolspec run",
    });
    const button = (words, act) =>
      Object.assign(make("button", { type: "button" }, words), { onclick: act });
    const reset = button("Reset all", () => {
      for (const size of model.sizes) Object.assign(size, { tried: null, isWrong: false });
      refresh();
    });
    const copy = button("Copy", () => {
      line.select();
      status.textContent = document.execCommand("copy")
        ? "Copied."
        : "Selected: copy it with the keyboard.";
    });
    holder.append(
      make(
        "p",
        {},
        make("b", {}, "A what-if, not the verdict."),
        " For that, add the line below to tolspec run.",
      ),
      table(["Dimension", "Nominal", "Tolerance", "Unit"], "llll", rows),
      status,
      results,
      notes,
      make("div", { class: "command" }, line, copy, reset),
    );
    panels.push((source = []) => {
      const edited = model.sizes.filter(isEdited),
        wrong = model.sizes.filter((size) => size.isWrong);
      for (const each of boxes) {
        if (!source.includes(each) && !each.size.isWrong)
          each.box.value = typed(each.read(tried(each.size)));
        each.box.classList.toggle(
          "edited",
          each.read(tried(each.size)) !== each.read(each.size.given),
        );
        each.box.setAttribute("aria-invalid", Boolean(each.size.isWrong));
      }
      const reached = model.stacks.filter(
        (stack) =>
          !own.includes(stack) && inputsOf(stack).some((name) => isEdited(sizes.get(name))),
      );
      const stacks = wrong.length ? [] : [...own, ...reached];
      status.textContent = wrong.length
        ? `${wrong[0].name} needs a number in each box, no negative tolerance, and its upper deviation above its lower.`
        : edited.length
          ? `Edited: ${edited.map((size) => size.name).join(", ")}.`
          : "Nothing is edited yet.";
      results.replaceChildren(...stacks.map(outcome));
      notes.replaceChildren(
        ...(edited.length && !wrong.length ? caveats(edited, stacks) : []).map((words) =>
          make("li", {}, words),
        ),
      );
      const all =
        edited.length && !wrong.length ? [...model.overrides, ...edited.flatMap(settings)] : [];
      line.value = all.map((text) => `--set ${quoted(text)}`).join(" ");
    });
    panels.at(-1)();
  }

  for (const place of document.querySelectorAll("[data-what-if]")) {
    const own = model.stacks.filter((stack) => stack.stem === place.dataset.whatIf);
    if (!own.length) continue;
    const panel = make(
      "details",
      { class: "what-if" },
      make("summary", {}, "What if: try other sizes"),
    );
    panel.addEventListener("toggle", () => build(panel, own), { once: true });
    place.append(panel);
  }
})();
