from sklearn.datasets import load_diabetes, load_wine

X, y = load_wine(return_X_y=True, as_frame=True)
X = (X - X.mean()) / X.std()
PATIENTS, PROGRESS = load_diabetes(return_X_y=True, as_frame=True)


def legend(display):
    display.figure_.canvas.draw()
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


def ticks(display):
    display.figure_.canvas.draw()
    return [label.get_text() for label in display.ax_.get_yticklabels()]
