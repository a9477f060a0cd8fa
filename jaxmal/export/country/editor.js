"use strict";
// Lets a reader give districts other packages. Every figure is a sum over the districts of numbers
// that were solved beforehand. Names are only ever set as text.
(() => {
  const byId = (id) => document.getElementById(id);
  const { districts, packages, today, limits, words } = JSON.parse(byId("plan-data").textContent);
  const picked = districts.map((district) => district.chosen);
  const districtList = byId("district"), packageList = byId("package");
  const shapes = [...document.querySelectorAll("#opening [data-district]")];

  // Portuguese would leave 1234 ungrouped, unlike the rest of the page.
  const spelt = (value, options) =>
    value.toLocaleString(document.documentElement.lang, { useGrouping: "always", ...options });
  const whole = (value) => spelt(Math.round(value) + 0, {});
  const about = (value, digits) =>
    Math.abs(value) < 10 ? spelt(value, { maximumFractionDigits: 1 })
      : spelt(value, { maximumSignificantDigits: digits });
  const say = (template, blanks) => template.replace(/{(\w+)}/g, (_, name) => blanks[name]);
  const optionOf = (district, number = picked[district]) => {
    const [kind, cases, deaths, deathsByYear, claims] = districts[district].options[number];
    return { ...packages[kind], cases, deaths, deathsByYear, claims };
  };
  const total = (read) => districts.reduce((sum, _, district) => sum + read(optionOf(district)), 0);
  const changed = () => [...districts.keys()].filter((n) => picked[n] !== districts[n].chosen);

  function showFigures() {
    for (const name of ["deaths", "cases"]) {
      const averted = total((option) => option[name]) - today[name];
      const [value, caption] = byId(`figure-${name}`).children;
      value.textContent = about(Math.abs(averted), changed().length ? 3 : 2);
      caption.textContent = words[`${averted >= 0 ? "fewer" : "more"}_${name}`];
      byId(`total-${name}`).textContent = whole(total((option) => option[name]));
    }
    byId("figure-cost").children[0].textContent = whole(total((option) => option.claims[0]));
    limits.forEach((amount, limit) => {
      const spent = total((option) => option.claims[limit]), row = byId(`limit-${limit}`);
      const over = spent - amount > 0.5;
      row.cells[1].textContent = whole(spent);
      row.cells[2].textContent = over ? say(words.over, { amount: whole(spent - amount) }) : whole(amount - spent);
      row.classList.toggle("over", over);
      row.hidden = !amount && !over;
    });
    byId("figure-cost").classList.toggle("over", Boolean(document.querySelector("tr.over")));
  }

  function showChanges() {
    byId("opening").classList.toggle("edited", changed().length > 0);
    byId("status").textContent = changed().length ? say(words.changed, { count: changed().length }) : "";
    byId("changes").replaceChildren(...changed().map((district) => {
      const item = document.createElement("li"), { name, chosen } = districts[district];
      const before = optionOf(district, chosen).words;
      item.textContent = say(words.change, { district: name, package: optionOf(district).words, before });
      return item;
    }));
    // The plan's line has the last year of the past, if there is one, and then the plan's years.
    const chart = document.querySelector("#opening figure.targets"), line = byId("edited-line");
    const points = chart.querySelector("polyline.plan").getAttribute("points").split(" ");
    const years = optionOf(0).deathsByYear.length, ahead = points.splice(-years);
    line.setAttribute("points", [...points, ...ahead.map((point, year) => {
      const share = total((option) => option.deathsByYear[year]) / line.dataset.top;
      return `${point.split(",")[0]},${line.dataset.height * (1 - share)}`;
    })].join(" "));
  }

  function showMap() {
    // A closed list cuts a long package short.
    byId("picked").textContent = packageList.selectedOptions[0].text;
    for (const shape of shapes) {
      const district = Number(shape.dataset.district), option = optionOf(district);
      const symbols = byId(`symbols-${district}`);
      shape.setAttribute("fill", option.colour);
      shape.firstChild.textContent = say(words.tip, { district: districts[district].name, package: option.words });
      if (district === districtList.selectedIndex) {
        byId("selected").setAttribute("href", shape.getAttribute("href"));
      }
      symbols.replaceChildren(...option.marks.map((mark, place) => {
        const symbol = document.createElementNS(shape.namespaceURI, "use");
        symbol.setAttribute("href", `#mark${mark}`);
        symbol.setAttribute("x", symbols.dataset.step * (place - (option.marks.length - 1) / 2));
        return symbol;
      }));
    }
  }

  function showPackages() {
    const district = districtList.selectedIndex, { options, chosen } = districts[district];
    packageList.replaceChildren(...options.map((_, number) => {
      const option = optionOf(district, number);
      const blanks = { package: option.words, cost: whole(option.claims[0]), deaths: about(option.deaths, 3) };
      return new Option(say(number === chosen ? words.chosen : words.option, blanks));
    }));
    packageList.selectedIndex = picked[district];
    byId("selected")?.removeAttribute("href");
    showMap();
  }

  function show() {
    showFigures();
    showChanges();
    showMap();
  }

  function download() {
    const rows = districts.map(({ cell }, district) => `${cell},${optionOf(district).cells}\n`);
    const link = document.createElement("a");
    // The mark at the start tells Excel that the file is UTF-8.
    link.href = URL.createObjectURL(new Blob(["\ufeffdistrict,package,timing\n", ...rows], { type: "text/csv" }));
    link.download = "meeting.csv";
    link.click();
  }

  districtList.replaceChildren(...districts.map(({ name }) => new Option(name)));
  districtList.addEventListener("change", showPackages);
  packageList.addEventListener("change", () => {
    picked[districtList.selectedIndex] = packageList.selectedIndex;
    show();
  });
  for (const shape of shapes) {
    shape.addEventListener("click", () => {
      districtList.selectedIndex = Number(shape.dataset.district);
      showPackages();
      packageList.focus({ preventScroll: true });
    });
  }
  byId("undo").addEventListener("click", () => {
    districts.forEach(({ chosen }, district) => { picked[district] = chosen; });
    showPackages();
    show();
  });
  byId("download").addEventListener("click", download);
  byId("editor").hidden = false;
  showPackages();
  show();
})();
