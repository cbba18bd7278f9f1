// A page that nothing has rewritten must not pass for today's.
const notice = document.getElementById("age");
const days = notice ? (Date.now() - Date.parse(notice.dataset.made)) / 864e5 : 0;
if (days > 1.5) {
  notice.textContent = `This page is ${Math.round(days)} days old. Either nothing has changed since, or polro has not run.`;
  notice.hidden = false;
}
